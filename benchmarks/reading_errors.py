"""How often the reader catches each kind of error that is planted in simulated downloads, and its false alarms.

Run: python benchmarks/reading_errors.py [firms]
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from data.planted import study

if __name__ == "__main__":
    table, warned = study(int(sys.argv[1]) if sys.argv[1:] else 100, seed=1)
    print((100 * table).round(1).to_string())
    print(f"Clean firms with any warning: {warned:.1%}")
