"""The record of what a reader decided."""

from dataclasses import dataclass, field

import pandas as pd

from ..core.findings import DataWarning, warn


@dataclass
class Decisions:
    """Plain sentences in the order decided. `doubts` are those that the user must check.

    `faults` are the doubts under which the returns are probably still wrong as they were read.
    """

    sentences: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    def note(self, sentence: str) -> None:
        """Record a routine decision."""
        if sentence not in self.sentences:
            self.sentences.append(sentence)

    def doubt(self, sentence: str) -> None:
        """Record a decision that could make an estimate wrong."""
        self.note(sentence)
        if sentence not in self.doubts:
            self.doubts.append(sentence)

    def fault(self, sentence: str) -> None:
        """Record a doubt that nothing has mended, and that would move an estimate far."""
        self.doubt(sentence)
        if sentence not in self.faults:
            self.faults.append(sentence)

    def repeat(self, sentence: str, other: "Decisions", worded: str) -> None:
        """Record a sentence of another record in new words, with the weight that it has there."""
        record = self.fault if sentence in other.faults else self.doubt if sentence in other.doubts else self.note
        record(worded)

    def adopt(self, other: "Decisions", about: str = "") -> None:
        """Take over another record, with `about` before each sentence that does not name it."""
        for sentence in other.sentences:
            self.repeat(sentence, other, sentence if about in sentence else f"{about}: {sentence}")

    def publish(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Attach the record to `frame`, and give the warnings."""
        for sentence in self.doubts:
            warn(sentence, DataWarning)
        frame.attrs |= {"decisions": list(self.sentences), "doubts": list(self.doubts), "faults": list(self.faults)}
        return frame
