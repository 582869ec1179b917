description: The mean delay of a queue's first customers; a batch simulator.
label: queue
simulate: mcpipe.simulators.mean_delay
params: {customers: 100, servers: 1, load: 0.9}
