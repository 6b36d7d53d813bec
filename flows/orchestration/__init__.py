"""The Prefect flows and their deployments. Only this package imports Prefect.

Prefect reads its settings when it is imported, so they are set here, unless the user has set them.
"""

import os

for _name, _value in {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "120",  # its first start builds a database
}.items():
    os.environ.setdefault(_name, _value)
