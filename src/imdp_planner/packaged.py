"""The example scenarios that come with the package."""

from pathlib import Path

from imdp_planner.errors import InputError


def packaged_config(name: str) -> Path:
    """The path of a file of ``config/``, such as ``case_study.yaml``; the suffix is optional."""
    package = Path(__file__).resolve().parent
    installed = package / "config"
    folder = installed if installed.is_dir() else package.parents[1] / "config"
    for path in (folder / name, folder / f"{name}.yaml"):
        if path.is_file():
            return path
    names = ", ".join(sorted(path.name for path in folder.glob("*.yaml")))
    raise InputError(f"There is no packaged scenario {name!r}. Choose one of: {names}.")
