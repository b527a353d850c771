"""A radiometer, as the generator sees it. All that follows its sums is a detector's."""
