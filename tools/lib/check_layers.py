"""Checks that includes run one way between the module's folders, and that no two types share a name.

doc/internals.rst has the rules.
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]

# The folders that each stands on directly. It may also include whatever those stand on.
STANDS_ON: dict[str, list[str]] = {
    "common": [],
    "io": ["common"],
    "report": ["io"],
    "gradient": ["report"],
    "replay": ["gradient"],
    "optimize": ["report"],
    "size": ["common"],
    "fluid": ["report"],
    "back-pressure": ["io"],
    "shared-buffer": ["io"],
    "transient": ["io"],
    "ethernet": ["common"],
    "queue": ["ethernet"],
    "traffic": ["queue", "io"],
    "ports": ["queue", "optimize"],
    "monitor": ["ports", "replay"],
    "dither": ["monitor"],
    "run": ["dither"],
    "fabric": ["queue", "io"],
    "helper": ["fabric", "run", "traffic", "transient"],
    "experiments": ["helper", "back-pressure", "shared-buffer"],
    "study": ["helper", "size"],
}
PLAIN_CPP = ("common", "io", "report", "gradient", "replay", "optimize", "fluid", "back-pressure",
             "shared-buffer", "transient", "size")
THIRD_PARTY = re.compile(r"(boost|Eigen|nlohmann|libxml)/|zlib\.h|iconv\.h")


def is_public(path: Path) -> bool:
    """Whether a file is an installed header."""
    return path.suffix == ".h" and path.parent.name != "internal"


def folder_of(path: Path) -> str:
    """The feature's folder that a file belongs to."""
    return re.sub(r"^model/|/internal$", "", path.parent.relative_to(ROOT).as_posix())


def below(folder: str) -> set[str]:
    """A folder, and all that it stands on."""
    return {folder}.union(*(below(lower) for lower in STANDS_ON[folder]))


def find_faults(path: Path, headers: dict[str, Path]) -> Iterator[str]:
    """What is wrong with one file's includes."""
    folder = folder_of(path)
    if folder not in STANDS_ON:
        yield f"{folder} is not listed in {Path(__file__).name}"
        return
    for name in re.findall(r'^#include ["<](.+)[">]', path.read_text(), re.MULTILINE):
        header = headers.get(Path(name).name)
        if header is None:
            if name.startswith("ns3/") and folder in PLAIN_CPP:
                yield f"{folder} is plain C++, but includes {name}"
            if is_public(path) and THIRD_PARTY.match(name):
                yield f"an installed header includes {name}, which users may lack"
        elif folder_of(header) not in below(folder):
            yield f"includes {name}, but {folder} does not stand on {folder_of(header)}"
        elif is_public(path) and not is_public(header):
            yield f"an installed header includes {name}, which is not installed"


def find_twins(files: list[Path]) -> Iterator[str]:
    """The types that break the one-definition rule, which no compiler or linker need report."""
    homes: dict[str, Path] = {}
    for path in files:
        shared = re.sub(r"^namespace\n\{\n.*?^\} // namespace$", "", path.read_text(),
                        flags=re.MULTILINE | re.DOTALL)
        for name in re.findall(r"^(?:struct|class|union|enum(?: class)?) (\w+)(?: [^;\n]*)?$", shared,
                               re.MULTILINE):
            if homes.setdefault(name, path) != path:
                yield f"{path.relative_to(ROOT)}: {homes[name].name} defines a type {name} too"


def main() -> int:
    """Prints every fault."""
    files = sorted(path for top in ("model", "helper") for path in (ROOT / top).rglob("ipa-*"))
    headers = {path.name: path for path in files if path.suffix == ".h"}
    faults = [f"{path.relative_to(ROOT)}: {fault}"
              for path in files for fault in find_faults(path, headers)]
    faults += find_twins(files)
    for fault in faults:
        print(fault)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
