"""Price and return files as people download or save them.

A file flows one way: `cells` (bytes to rows of text) → `table` (rows to named columns) →
`columns` (which ones to use) → `numbers` and `dates` (text to values) → `read` (values to returns).
"""

from aldar_sim.market.files.read import Observed, read_returns

__all__ = ["Observed", "read_returns"]
