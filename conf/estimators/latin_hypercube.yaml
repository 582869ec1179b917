description: One point in each slice of every axis.
