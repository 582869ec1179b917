description: Newton–Cotes, Gauss and adaptive rules.
integrand: gauss_1_3
replicates: 200
estimators:
  panel: {method: newton_cotes, degree: [1, 2, 3, 4], panels: 1, label: "one panel, degree {degree}"}
  few_nodes: {method: gauss, nodes: [2, 3, 5], label: "Legendre, {nodes} nodes"}
  trapezoid: {method: newton_cotes, degree: 1}
  simpson: {method: newton_cotes, degree: 2}
  gauss: {family: [legendre, chebyshev1, chebyshev2, laguerre, hermite], label: "Gauss, {family}"}
jobs:
  - {estimator: [panel, few_nodes], n: 5}
  - {estimator: [plain, trapezoid, simpson, gauss, adaptive_quadrature], n: [10, 20, 50, 100, 200]}
report:
  figures:
    - {kind: error, estimator: [plain, trapezoid, simpson, gauss, adaptive_quadrature]}
    - {kind: error_time, estimator: [plain, simpson, gauss, adaptive_quadrature]}
