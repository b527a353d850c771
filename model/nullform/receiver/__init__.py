"""The receiver: closed forms, front end, plan and integer model. It knows nothing of horns."""
