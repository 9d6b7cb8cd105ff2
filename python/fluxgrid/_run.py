"""A whole run."""

from collections.abc import Mapping
from typing import Any

from ._config import Config, Path, read
from ._errors import warn
from ._mesh import Mesh, native
from ._result import Result


def run(
    config: Config,
    *,
    mesh: Mesh | None = None,
    overrides: Mapping[str, Any] | None = None,
    output: Path | None = None,
) -> Result:
    """Solves the problem in a config.

    Args:
        config: The path of a TOML file, or its tables as a dict. The paths in a dict start from the current folder.
        mesh: Takes the place of the config's mesh. If the table "mesh" has no grid, shape or file, its keys apply
            to this one.
        overrides: Changes to the config, as in {"parameters.k": 2}.
        output: A folder for the files that `fluxgrid run` writes. Without it, no file is written.
    """
    outcome = read(config, native(mesh), overrides, output).run()
    warn(outcome.warnings())
    return Result(outcome)
