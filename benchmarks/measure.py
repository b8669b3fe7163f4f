"""Timing commands in alternating runs, and the memory of their process trees."""

import contextlib
import json
import shutil
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass

import psutil

SAMPLE_SECONDS = 0.02


def output(command: str) -> str:
    done = subprocess.run(["bash", "-e", "-o", "pipefail", "-c", command], capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"failed: {command}\n{done.stderr[-2000:]}")
    return done.stdout


def info(index: str) -> dict:
    return json.loads(output(f"obikmer info --json {index}"))


def agree(what: str, ours: object, theirs: object) -> None:
    if ours != theirs:
        sys.exit(f"the answers differ on {what}: {ours} against {theirs}")


@dataclass(frozen=True)
class Command:
    """`fresh` is a folder that is removed, untimed, before each run."""

    line: str
    fresh: str | None = None

    def compiled(self) -> "Command":
        """The same with the kernels of the extra [fast], which are compiled first if need be."""
        output("obikmer utils --compile")
        return Command(f"env OBIKMER_KERNELS=compiled {self.line}", self.fresh)

    def _prepare(self) -> None:
        if self.fresh:
            shutil.rmtree(self.fresh, ignore_errors=True)
        subprocess.run(["sync"], check=True)  # so that no run pays for writing out the files of the one before

    def seconds(self) -> float:
        self._prepare()
        start = time.perf_counter()
        output(self.line)
        return time.perf_counter() - start

    def cpu_seconds(self) -> list[float]:
        """That of the command's own process, and then of each that it forked, in the order of their start."""
        self._prepare()
        seconds: dict[int, float] = {}
        with psutil.Popen(["bash", "-c", f"exec {self.line}"], stdout=subprocess.DEVNULL) as process:
            while process.poll() is None:
                with contextlib.suppress(psutil.Error):
                    forks = [child for child in process.children() if child.cmdline() == process.cmdline()]
                    for one in [process, *sorted(forks, key=lambda fork: (fork.create_time(), fork.pid))]:
                        seconds[one.pid] = sum(one.cpu_times()[:2])
                time.sleep(5 * SAMPLE_SECONDS)
        agree(f"the exit status of {self.line}", process.returncode, 0)
        return list(seconds.values())

    def peak_megabytes(self) -> float:
        """The summed PSS of the process tree. Sampling slows it, so this is a run of its own, and the warm-up."""
        self._prepare()
        peak = 0
        with psutil.Popen(["bash", "-c", self.line], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            while process.poll() is None:
                with contextlib.suppress(psutil.Error):
                    peak = max(peak, sum(p.memory_full_info().pss for p in [process, *process.children(True)]))
                time.sleep(SAMPLE_SECONDS)
        agree(f"the exit status of {self.line}", process.returncode, 0)
        return peak / 2**20


@dataclass(frozen=True)
class Bench:
    runs: int

    def medians(self, *commands: Command) -> list[float]:
        rounds = [[command.seconds() for command in commands] for _ in range(self.runs)]
        return [statistics.median(times) for times in zip(*rounds, strict=True)]

    @staticmethod
    def report(
        job: str, ours: str, beside: str, value: float, unit: str, most: float | None = None, least: float | None = None
    ) -> None:
        target = f"≤ {most:.4g}{unit}" if most is not None else f"≥ {least:.4g}{unit}" if least is not None else ""
        met = "" if not target else "yes" if (value <= most if most is not None else value >= least) else "**no**"
        shown = f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"
        print(f"| {job} | {ours} | {beside} | {shown}{unit} | {target} | {met} |", flush=True)

    def race_both_kernels(
        self, job: str, ours: Command, peer: str, theirs: Command, targets: tuple[float, float], memory: float | None
    ) -> None:
        """`targets` are for numpy and for the extra [fast]. A peak of memory is measured if it has a target."""
        commands = {job: ours, f"{job}, with [fast]": ours.compiled()}
        *times, their_seconds = self.medians(*commands.values(), theirs)
        for (name, command), seconds, most in zip(commands.items(), times, targets, strict=True):
            self.report(name, f"{seconds:.3g} s", f"{peer} {their_seconds:.3g} s", seconds / their_seconds, "x", most)
            if memory:
                self.report(f"{name}: peak memory", "", "", command.peak_megabytes(), " MB", memory)

    def race(
        self,
        job: str,
        ours: Command,
        peer: str,
        theirs: Command,
        most: float | None = None,
        memory: float | None = None,
    ) -> None:
        peak = ours.peak_megabytes()
        their_peak = f", {theirs.peak_megabytes():,.0f} MB" if memory else ""
        seconds, their_seconds = self.medians(ours, theirs)
        self.report(
            job,
            f"{seconds:.2f} s, {peak:,.0f} MB",
            f"{peer} {their_seconds:.2f} s{their_peak}",
            seconds / their_seconds,
            "x",
            most,
        )
        if memory:
            self.report(f"{job}: peak memory", "", "", peak, " MB", memory)
