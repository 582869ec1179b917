description: A closed Newton–Cotes rule; Simpson's by default.
degree: 2
