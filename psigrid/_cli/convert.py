from pathlib import Path
from typing import Annotated, Any

from typer import Argument

import psigrid
from psigrid._cli.display import print_json, print_report
from psigrid._cli.options import Case, Json, case_options

Target = Annotated[Path, Argument(metavar="FILE.json", help="The file to write.", show_default=False)]


@case_options
def convert(case: Case, file: Target, as_json: Json = False, **options: Any) -> None:
    """Write a case in psigrid's own JSON format."""
    result = psigrid.convert(case, file, **options)
    if as_json:
        print_json(result, notes=result.network.notes)
    else:
        print_report(result, names_its_files=True)
