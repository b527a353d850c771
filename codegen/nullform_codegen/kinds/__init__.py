"""Each kind of receiver, as the generator sees it."""
