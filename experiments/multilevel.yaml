description: Giles's call, by multilevel Monte Carlo.
integrand: euler_call
estimators:
  multilevel: {points: [independent, sobol]}
n: 4000
replicates: 50
