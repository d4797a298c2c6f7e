"""Problems of many periods in the warehouse: their solves, their proofs, and the pool of needs."""
