"""`tremora worker`."""

from urllib.parse import urlsplit

from tremora.errors import InputError
from tremora.threads import thread_count
from tremora_backend.config import Config


def check_broker_url(url: str) -> None:
    try:
        scheme = urlsplit(url).scheme
    except ValueError:
        scheme = ""
    if scheme not in ("redis", "rediss", "redis+socket", "file", "sqla+sqlite"):
        raise InputError("expected redis://:password@host:port/number", "TREMORA_BROKER_URL")


def work(config: Config) -> None:
    for name, value in (("TREMORA_DATABASE_URL", config.database_url), ("TREMORA_BROKER_URL", config.broker_url)):
        if value is None:
            raise InputError("set this as it is set for `tremora serve`, which a worker shares it with", name)
    check_broker_url(str(config.broker_url))
    thread_count()
    from tremora_worker.app import main

    main()
