description: A sweep that is declared in its file.
defaults:
  - _self_
  # With hydra-joblib-launcher installed, choose joblib here to run the jobs side by side.
  - override hydra/launcher: basic
integrand: gauss_1_3
estimator: [plain, stratified]
n: 2000
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      estimators.stratified.strata: 2,4,8
      seed: range(1,3)
