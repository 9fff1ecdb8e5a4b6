"""The files that a run's folder starts with: copied, linked, or filled in."""

import os
import shutil
import stat
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from seqdesign.running.supervisor import STDERR, STDOUT
from seqdesign.simulators.command.templates import Template, fill

PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]


class Staging:
    """Each file by its place in a run's folder.

    A template or a link inside a folder that is also given keeps its place there. A linked folder is made anew and
    only its files are links, so that whatever a program adds to it stays with the run.
    """

    def __init__(self, here: Path, *, files: Paths, links: Paths, templates: Paths) -> None:
        self._here = here
        self._sources: dict[str, Path] = {}
        self._places: dict[Path, str] = {}
        copied, linked = self._locate("file", files), self._locate("link", links)
        self.templates = {
            place: Template.read(source)
            for place, source in self._locate("template", templates).items()
            if not source.is_dir()
        }
        self.files = {place: source for place, source in copied.items() if not source.is_dir()}
        self.folders = [place for place, source in self._sources.items() if source.is_dir()]
        taken = {*self.templates, *self.folders}
        self.links = {place: source for place, source in linked.items() if place not in taken}
        self.copies = {p: source for p, source in self.files.items() if p not in taken and p not in linked}

    def __contains__(self, place: str) -> bool:
        return place in self._sources

    def write(self, folder: Path, values: Mapping[str, Any]) -> None:
        for place in self.folders:
            (folder / place).mkdir(parents=True, exist_ok=True)
        for place, source in (self.copies | self.links).items():
            if not source.exists():
                raise _missing("file", place, source)
            (_link if place in self.links else _copy)(source, folder / place)
        for place, template in self.templates.items():
            try:
                template.write(folder / place, values)
            except ValueError as error:
                raise ValueError(f"In {place}, {error}") from None

    def _locate(self, kind: str, paths: Paths) -> dict[str, Path]:
        found: dict[str, Path] = {}
        for given in [paths] if isinstance(paths, str | os.PathLike) else paths:
            root = Path(os.path.normpath(self._here / Path(fill(str(given), {"here": self._here})).expanduser()))
            for source in _walk(root, ()):
                own = source.relative_to(root.parent).as_posix()
                if not source.exists():
                    raise _missing(kind, str(given) if source == root else own, source)
                place = self._places.get(source, own)
                other = found.setdefault(place, source)
                if kind == "link":
                    other = self._sources.get(place, other)
                if (other != source and not (other.is_dir() and source.is_dir())) or place in (STDOUT, STDERR):
                    raise ValueError(f"{source} would overwrite another {place} in the run's folder. Rename it.")
        self._sources |= found
        self._places |= {source: place for place, source in found.items()}
        return found


def dangling(path: Path) -> str | None:
    """If the path leads through a link to nothing, a sentence that says so."""
    for part in (path, *path.parents):
        if part.is_symlink() and not part.exists():
            return f"{part} is a dangling link: its target, {part.readlink()}, does not exist. Mend or remove the link."
    return None


def _missing(kind: str, name: str, source: Path) -> FileNotFoundError:
    return FileNotFoundError(f"The {kind} {name} is missing: {dangling(source) or f'there is no {source}.'}")


def _walk(path: Path, above: tuple[Path, ...]) -> Iterator[Path]:
    """The path and all under it, through links."""
    yield path
    if path.is_dir():
        if (real := path.resolve()) in above:
            raise ValueError(f"{path} is a link to a folder that holds it, so a copy would never end. Remove the link.")
        for child in sorted(path.iterdir()):
            yield from _walk(child, (*above, real))


def _copy(source: Path, target: Path) -> None:
    shutil.copy(source, target)
    target.chmod(target.stat().st_mode | stat.S_IWUSR)


def _link(source: Path, target: Path) -> None:
    """Windows allows symbolic links only with a privilege, and some file systems have no links at all."""
    for link in (target.symlink_to, target.hardlink_to):
        try:
            return link(source)
        except (OSError, NotImplementedError):
            continue
    return _copy(source, target)
