"""The record of what a reader decided."""

from dataclasses import dataclass, field

import pandas as pd

from ..core.findings import DataWarning, warn


@dataclass
class Decisions:
    """Plain sentences in the order decided. Those of `doubts` and of `handled` are warned of."""

    sentences: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    handled: list[str] = field(default_factory=list)

    def note(self, sentence: str) -> None:
        """Record a routine decision."""
        if sentence not in self.sentences:
            self.sentences.append(sentence)

    def handle(self, sentence: str) -> None:
        """Record a fault or an oddity of the data that has been dealt with, so that an estimate can stand."""
        self.note(sentence)
        if sentence not in self.handled:
            self.handled.append(sentence)

    def doubt(self, sentence: str) -> None:
        """Record a decision that could make an estimate wrong."""
        self.note(sentence)
        if sentence not in self.doubts:
            self.doubts.append(sentence)

    def repeat(self, sentence: str, other: "Decisions", worded: str) -> None:
        """Record a sentence of another record in new words, with the weight that it has there."""
        record = self.doubt if sentence in other.doubts else self.handle if sentence in other.handled else self.note
        record(worded)

    def adopt(self, other: "Decisions", about: str = "") -> None:
        """Take over another record, with `about` before each sentence that does not name it."""
        for sentence in other.sentences:
            self.repeat(sentence, other, sentence if about in sentence else f"{about}: {sentence}")

    def publish(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Attach the record to `frame`, and give the warnings."""
        warned = {*self.doubts, *self.handled}
        for sentence in self.sentences:
            if sentence in warned:
                warn(sentence, DataWarning)
        frame.attrs |= {"decisions": list(self.sentences), "doubts": list(self.doubts), "handled": list(self.handled)}
        return frame
