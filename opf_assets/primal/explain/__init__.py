"""Why a dispatch is as it is: binding limits, the parts of prices, and relief in words."""
