# The Dagster instance. `opf up` and `opf refresh` copy this file to .dagster/ in the working folder when
# there is none yet: edit that copy. `dagster dev` in a checkout reads this one.

telemetry:
  enabled: false

nux:
  enabled: false

concurrency:
  runs:
    max_concurrent_runs: 4
    tag_concurrency_limits:
      # One day of a case at a time, so that each warms the next and no case takes every slot.
      - key: dagster/partition/case
        value:
          applyLimitPerUniqueValue: true
        limit: 1

run_coordinator:
  module: dagster.core.run_coordinator
  class: QueuedRunCoordinator
  config:
    dequeue_interval_seconds: 1

run_monitoring:
  enabled: true
  start_timeout_seconds: 300
  cancel_timeout_seconds: 120

# The assets write to the run's event log. Capturing their output too would cost two processes a step.
compute_logs:
  module: dagster.core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager

# Keeps the terminal to a line for each bound. The UI still has every event.
python_logs:
  python_log_level: INFO

retention:
  sensor:
    purge_after_days:
      skipped: 1
      failure: 30
      success: 90
