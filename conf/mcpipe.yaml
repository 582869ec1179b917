# What every experiment starts from. A ./conf/mcpipe.yaml of your own lies on top of this.
estimator: [plain, antithetic, stratified, control_variates, sobol]
n: 10000
replicates: 200
seed: 1
clock: cpu
level: 0.95
output: results
