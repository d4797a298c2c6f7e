"""A module for each rule that ties periods or units together, as rows on the units' variables."""
