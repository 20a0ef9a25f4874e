"""Reads from a CUDA build what its kernels use. Nothing here runs on a GPU."""

import re
import subprocess
import sys

# Registers on sm_80, by precision and whether the kernel interpolates. None may have a stack.
BUDGET = {("double", False): 128, ("float", False): 80, ("double", True): 200, ("float", True): 128}
USAGE = re.compile(r"Function (\w+):\s+REG:(\d+) STACK:(\d+)")
KERNEL = re.compile(r"ThreadWorkerI([df]).*?Dop853ELj(\d+)E.*?(Kepler|Lorenz)")
OUTPUTS, DEFAULT_PROJECTION = 1, 2


def main() -> None:
    command = ["cuobjdump", "--dump-resource-usage", sys.argv[1]]
    report = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    architecture = re.findall(r"arch = (sm_\d+)", report)[0]
    rows: dict[tuple[str, str, bool], tuple[int, int]] = {}
    for name, registers, stack in USAGE.findall(report):
        found = KERNEL.search(name)
        if found and (found[3] == "Lorenz" or int(found[2]) & ~OUTPUTS == DEFAULT_PROJECTION):
            key = found[3], "double" if found[1] == "d" else "float", bool(int(found[2]) & OUTPUTS)
            rows[key] = max(rows.get(key, (0, 0)), (int(registers), int(stack)))
    problems = [] if len(rows) == 6 else [f"{len(rows)} kernels were reported, of 6"]
    print(f"{architecture + ' kernel':28} registers  stack")
    for (system, precision, outputs), (registers, stack) in sorted(rows.items()):
        kernel = f"{system}, {precision}" + (", with outputs" if outputs else "")
        print(f"{kernel:28} {registers:9} {stack:6}")
        if architecture == "sm_80" and (registers > BUDGET[precision, outputs] or stack):
            problems.append(f"{kernel} is over budget")
    if problems:
        sys.exit("\n".join(problems))


if __name__ == "__main__":
    main()
