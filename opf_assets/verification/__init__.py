"""A second opinion on a result. It needs no solver and shares no arithmetic with `relaxation`."""
