"""From a tunnel's factors to a city: the inventory, official factors, forecasts and other studies."""
