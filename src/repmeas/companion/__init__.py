"""What only the book needs: display, printed values and reconstructed trials."""

from repmeas.companion.comparison import check
from repmeas.companion.exercises import answer, check_answer
from repmeas.companion.figures import curves, figure, show
from repmeas.companion.sources import printed
from repmeas.companion.tables import Table, grid
from repmeas.companion.verdicts import About, AtLeast, AtMost, Simulated

__all__ = [
    "About",
    "AtLeast",
    "AtMost",
    "Simulated",
    "Table",
    "answer",
    "check",
    "check_answer",
    "curves",
    "figure",
    "grid",
    "printed",
    "show",
]
