description: A posterior mean, a delta and a failure risk.
integrand: [posterior_mean, call_delta, steel_rod]
estimator: [plain, antithetic, sobol, cross_entropy]
n: 2^16
replicates: 100
