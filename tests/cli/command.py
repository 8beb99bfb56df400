"""Run the command line in this process, as its entry point does."""

import json
import sys
from dataclasses import dataclass

import pytest

from powerplan.cli.main import main


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


def run(capsys, *arguments):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as ended:
        patch.setattr(sys, "argv", ["powerplan", *map(str, arguments)])
        main()
    return Result(ended.value.code, *capsys.readouterr())
