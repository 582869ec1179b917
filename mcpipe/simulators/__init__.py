"""The catalogue's simulators, which configs name as `mcpipe.simulators.NAME`.

They also serve as examples of how to write one.
"""

from mcpipe.simulators.inventory import daily_cost
from mcpipe.simulators.queueing import mean_delay
from mcpipe.simulators.ruin import gamblers_ruin

__all__ = ["daily_cost", "gamblers_ruin", "mean_delay"]

#: Stands for this package in the keys of cells. Change it when a simulator's numbers change.
IDENTITY = "692ae8555e20a7e41e65bd29063b260d5ce24572b10c960c723660253c453ef3"
