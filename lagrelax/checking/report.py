"""What `check` found."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """The verdict on one claim of a result."""

    subject: str
    verdict: Literal["passed", "failed", "unchecked"]
    detail: str

    def __str__(self) -> str:
        return f"{self.verdict:<9}  {self.subject}: {self.detail}"


@dataclass(frozen=True)
class Report:
    """The findings of `check`. It is true when `ok` is, and prints one finding a line."""

    findings: tuple[Finding, ...]

    @property
    def ok(self) -> bool:
        """Whether no claim failed. Some may be unchecked."""
        return all(finding.verdict != "failed" for finding in self.findings)

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return "\n".join(map(str, self.findings))
