description: A weighted mean of estimators on shared draws.
of: [plain, mirrored]
