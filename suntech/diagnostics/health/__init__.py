"""The health check, which asks every question that the data allows."""
