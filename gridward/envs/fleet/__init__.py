"""A grid's assets under one budget: the open problem of Arab (2015), section 7.2."""
