"""What a worked-out design would do: budget, requirements, tolerances and the loop."""
