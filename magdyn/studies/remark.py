"""What a study has noticed, as data. `cli/remarks.py` has the words for each kind."""

from typing import Any


class Remark:
    def __init__(self, kind: str, **facts: Any) -> None:
        self.kind, self.facts = kind, facts
