"""Problems of many instances, tied through their units: a whole day with its ramps, starts and storage."""
