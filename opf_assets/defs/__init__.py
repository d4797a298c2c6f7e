"""The Dagster definitions. Asset bodies call the workflows and describe what came of it."""
