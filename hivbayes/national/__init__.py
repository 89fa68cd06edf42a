"""The methods that countries with little case reporting use to estimate and project their epidemic."""
