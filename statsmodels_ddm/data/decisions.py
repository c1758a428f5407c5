"""The record of what a reader decided."""

from dataclasses import dataclass, field

import pandas as pd

from ..core.findings import DataWarning, warn


@dataclass
class Decisions:
    """Plain sentences in the order decided. `doubts` are those of them that the user must check."""

    sentences: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def note(self, sentence: str) -> None:
        """Record a routine decision."""
        if sentence not in self.sentences:
            self.sentences.append(sentence)

    def doubt(self, sentence: str) -> None:
        """Record a decision that could make an estimate wrong."""
        self.note(sentence)
        if sentence not in self.doubts:
            self.doubts.append(sentence)

    def adopt(self, other: "Decisions", about: str = "") -> None:
        """Take over another record, with `about` before each sentence that does not name it."""
        for sentence in other.sentences:
            record = self.doubt if sentence in other.doubts else self.note
            record(sentence if about in sentence else f"{about}: {sentence}")

    def publish(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Attach the record to `frame`, and warn of each doubt."""
        for sentence in self.doubts:
            warn(sentence, DataWarning)
        frame.attrs["decisions"] = list(self.sentences)
        frame.attrs["doubts"] = list(self.doubts)
        return frame
