"""A path or a dict, as a config. A dict becomes TOML with a line for each key, which an error can quote."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np

from . import _native
from ._errors import InputError, warn

Path: TypeAlias = str | os.PathLike[str]
Config: TypeAlias = Path | Mapping[str, Any]

# The most numbers that an array can have and still be a coefficient, a matrix.
LARGEST_COEFFICIENT = 9


def quoted(text: str) -> str:
    if re.search("[\ud800-\udfff]", text):
        raise InputError(f"{text!r} is not valid Unicode")
    # TOML escapes what JSON does, and this character too.
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def key(name: object) -> str:
    # A mesh file's parts may have numbers for names.
    if not isinstance(name, str | Integral):
        raise InputError(f"a key must be text, not {name!r}")
    return str(name) if re.fullmatch("[A-Za-z0-9_-]+", str(name)) else quoted(str(name))


def value(path: str, given: Any) -> str:
    match given:
        case bool() | np.bool_():
            return str(given).lower()
        case Integral():
            return str(int(given))
        case Real():
            return repr(float(given))
        case str() | os.PathLike():
            return quoted(os.fsdecode(given))
        case Mapping():
            entries = (f"{key(name)} = {value(f'{path}.{key(name)}', entry)}" for name, entry in given.items())
            return f"{{ {', '.join(entries)} }}"
        case np.ndarray():
            if given.size > LARGEST_COEFFICIENT and path.startswith(("field.", "model.", "parameters.")):
                raise InputError(
                    f"{path}: put values for each cell or point on the mesh, by `with_cell_array` or "
                    "`with_node_array`, and give their name here"
                )
            return value(path, given.tolist())
        case list() | tuple() | range():
            return f"[{', '.join(value(path, entry) for entry in given)}]"
    raise InputError(f"{path}: expected a real number, a formula in a string, a list or a dict, not {given!r:.80}")


def lines(table: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for name, given in table.items():
        path = prefix + key(name)
        if isinstance(given, Mapping) and given:
            yield from lines(given, path + ".")
        else:
            yield f"{path} = {value(path, given)}"


def read(
    config: Config, mesh: _native.Mesh | None, overrides: Mapping[str, Any] | None, output: Path | None
) -> _native.Config:
    assignments = [f"{path}={value(path, given)}" for path, given in (overrides or {}).items()]
    if mesh is not None and any(line.startswith(("mesh.", "mesh=")) for line in assignments):
        raise InputError("a given mesh takes no overrides; pass them to `Mesh.from_config`")
    if isinstance(config, Mapping):
        if not isinstance(config.get("mesh", {}), Mapping):
            raise InputError("mesh: expected a dict; pass a `Mesh` beside the config, as `mesh=`")
        if output is None and isinstance(table := config.get("output"), Mapping) and "directory" in table:
            warn(["output.directory has no effect here; pass `output=` to write files"])
        return _native.Config(None, "\n".join(lines(config)), mesh, assignments, output)
    if not isinstance(config, str | os.PathLike):
        raise InputError(f"a config is a path or a dict, not {config!r:.80}")
    return _native.Config(config, "", mesh, assignments, output)
