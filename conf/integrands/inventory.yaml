description: A week of an (s, S) inventory; a batch simulator.
label: inventory
simulate: mcpipe.simulators.daily_cost
params: {days: 7, demand: 10, low: 8, full: 30}
