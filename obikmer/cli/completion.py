import importlib

from obikmer.cli.arguments import OPTION_LINE, Arguments
from obikmer.cli.main import COMMANDS
from obikmer.cli.printing import print_result
from obikmer.errors import UsageError

USAGE = """
Print a script with which the Tab key completes commands and options. SHELL is bash, zsh or fish.

Usage:
  obikmer completion [options] SHELL

Save the script where your shell reads it, as below, and start a new shell. For zsh, source it from ~/.zshrc.

Options:
  -h, --help                Print this text.

Examples:
  obikmer completion bash > ~/.local/share/bash-completion/completions/obikmer
  obikmer completion zsh > ~/.obikmer.zsh
  obikmer completion fish > ~/.config/fish/completions/obikmer.fish
"""
BASH = """\
_obikmer() {{
    local typed=${{COMP_WORDS[COMP_CWORD]}} known=
    if [ "$COMP_CWORD" -eq 1 ]; then
        known="{commands} --help --version"
    elif [[ $typed == -* ]]; then
        case ${{COMP_WORDS[1]}} in
{cases}
        esac
    fi
    COMPREPLY=($(compgen -W "$known" -- "$typed"))
}}
complete -o default -F _obikmer obikmer"""
ZSH_START = (
    "(( $+functions[compdef] )) || { autoload -Uz compinit && compinit; }\nautoload -Uz bashcompinit && bashcompinit\n"
)


def _long_options(command: str) -> list[str]:
    usage = importlib.import_module(f"obikmer.cli.{command}").USAGE
    return [long for _, long, _ in OPTION_LINE.findall(usage) if long]


def run(arguments: Arguments) -> None:
    shell = arguments["SHELL"]
    options = {command: _long_options(command) for command in COMMANDS}
    if shell == "fish":
        print_result(f"complete -c obikmer -f -n __fish_use_subcommand -a '{' '.join(COMMANDS)}'")
        for command, names in options.items():
            long_options = " ".join(f"-l {name[2:]}" for name in names)
            print_result(f"complete -c obikmer -n '__fish_seen_subcommand_from {command}' {long_options}")
    elif shell in ("bash", "zsh"):
        cases = "\n".join(f'            {command}) known="{" ".join(names)}" ;;' for command, names in options.items())
        print_result((ZSH_START if shell == "zsh" else "") + BASH.format(commands=" ".join(COMMANDS), cases=cases))
    else:
        raise UsageError(f"SHELL must be one of bash, zsh, fish, not {shell!r}")
