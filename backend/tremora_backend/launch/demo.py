"""Stores the examples for `tremora serve --demo`.

It is a process of its own, since simulating their records first compiles the kernels, which would stall the service.
"""

import logging

from tremora.examples import list_examples
from tremora_backend.broker import Broker
from tremora_backend.config import load_config
from tremora_backend.logs import configure_logs
from tremora_backend.service import Service
from tremora_backend.store import studies
from tremora_backend.store.database import open_database

_log = logging.getLogger("tremora_backend.launch.demo")


def main() -> None:
    configure_logs(config := load_config())
    service = Service(config, open_database(config), Broker(str(config.broker_url)))
    for example in sorted(list_examples(), key=lambda example: len(example.study.records)):
        with service.database.reading() as session:
            stored = studies.has_example(session, example.key)
        if not stored:
            service.add_example(example.key)
    _log.info("the examples are stored")


if __name__ == "__main__":
    main()
