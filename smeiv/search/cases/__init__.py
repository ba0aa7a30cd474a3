"""The search where delays or outliers are unknown: ordinary searches, on as many cases as it takes."""
