"""Run the recipes and the commands' examples of the manual, and compare what they print with what it shows.

Usage: python run_recipes.py FOLDER [--update]

`obikmer` and its Python must be on the PATH. `--update` rewrites the manual's outputs and figures instead.
"""

import math
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "docs" / name for name in ("recipes.md", "commands.md", "profiles.md")]
RECIPE = re.compile(r"^```bash\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.MULTILINE | re.DOTALL)
DECIMAL = re.compile(r"(\d+\.\d+)")


def aligned(output: str) -> str:
    """Tabs become spaces, so that the columns of a table line up on the page."""
    rows = [line.split("\t") for line in output.splitlines()]
    tables = [row for row in rows if len(row) > 1]
    widths = [max(len(row[n]) for row in tables if n < len(row)) for n in range(max(map(len, tables), default=0))]
    return "".join(("  ".join(map(str.ljust, row, widths)) if len(row) > 1 else row[0]).rstrip() + "\n" for row in rows)


def agrees(printed: str, shown: str) -> bool:
    """The last digits of a fitted number may differ between machines."""
    ours, theirs = (DECIMAL.split(" ".join(text.split())) for text in (printed, shown))
    numbers = zip(ours[1::2], theirs[1::2], strict=False)
    return ours[0::2] == theirs[0::2] and all(math.isclose(float(a), float(b), rel_tol=1e-3) for a, b in numbers)


def run(recipe: re.Match[str], folder: Path, *, update: bool) -> str:
    """Returns the recipe as the page should have it."""
    options = {"cwd": folder, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    done = subprocess.run(["bash", "-e", "-o", "pipefail", "-c", recipe[1]], **options)
    if done.returncode or not (update or agrees(done.stdout, recipe[2] or "")):
        sys.exit(f"this recipe:\n{recipe[1]}\nprinted:\n{done.stdout}\nbut the manual shows:\n{recipe[2]}")
    return f"```bash\n{recipe[1]}```\n" + (f"\n```text\n{aligned(done.stdout)}```\n" if done.stdout else "")


def run_page(page: Path, folder: Path, *, update: bool) -> int:
    """Run the page's recipes in order, in a folder with fresh data, and return their number."""
    folder.mkdir(parents=True)
    subprocess.run([sys.executable, ROOT / "examples" / "make_recipe_data.py", folder], check=True)
    text, count = RECIPE.subn(lambda recipe: run(recipe, folder, update=update), page.read_text())
    for name in re.findall(r"\(figures/(.+?)\)", text):
        if not (folder / name).exists():
            sys.exit(f"no recipe drew {name}")
        if update:
            shutil.copy(folder / name, page.parent / "figures" / name)
    if update:
        page.write_text(text)
    return count


if __name__ == "__main__":
    counts = [run_page(page, Path(sys.argv[1], page.stem), update="--update" in sys.argv) for page in PAGES]
    print(f"{sum(counts)} recipes ran")
