"""Celery on Redis, set up for messages that only say "there is work".

A message carries no run and may be lost, late or repeated. So it is acknowledged early and never
prefetched: a worker that holds an unacknowledged message when Redis dies stops consuming, and a
late acknowledgement starts a long task again after the visibility timeout.
"""

import os
from urllib.parse import parse_qsl, urlencode, urlsplit

import redis
from celery import Celery

from leadline_workers.simulators.base import SetupError

TASK = "leadline.work"
SOCKET_SECONDS = 3.0


def queue_of(simulator: str) -> str:
    return f"leadline.{simulator}"


def with_tls_checks(broker: str) -> str:
    """The URL, saying that the certificate and its name are checked unless it says otherwise.

    Left to itself kombu checks nothing, and only lower-case words suit both it and redis-py.
    """
    parts = urlsplit(broker)
    if parts.scheme != "rediss":
        return broker
    query = dict(parse_qsl(parts.query))
    level = query.get("ssl_cert_reqs", "required").lower().removeprefix("cert_")
    if level not in ("required", "optional", "none"):
        raise ValueError("its ssl_cert_reqs is not required, optional or none")
    skips_name = query.get("ssl_check_hostname", "").lower() in ("0", "f", "false", "n", "no")
    checks_name = level != "none" and not skips_name
    query |= {"ssl_cert_reqs": level, "ssl_check_hostname": str(checks_name).lower()}
    for key in ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile"):
        if key in query and not os.path.isfile(query[key]):
            raise ValueError(f"its {key} names {query[key]}, which is no file")
    return parts._replace(query=urlencode(query)).geturl()


def redis_client(broker: str) -> redis.Redis:
    """Connects on first use."""
    try:
        if urlsplit(broker).scheme not in ("redis", "rediss"):
            raise ValueError("its scheme is neither redis nor rediss")
        timeouts = {"socket_timeout": SOCKET_SECONDS, "socket_connect_timeout": SOCKET_SECONDS}
        return redis.Redis.from_url(with_tls_checks(broker), **timeouts)
    except ValueError as error:
        raise SetupError(f"the broker should be a URL like redis://host:6379/0; {error}") from None


def celery_app(broker: str, publisher: bool = False) -> Celery:
    redis_client(broker).close()
    # Celery prefers these to the URL that it is given, and they belong to some other application.
    for name in (
        "CELERY_BROKER_URL",
        "CELERY_BROKER_READ_URL",
        "CELERY_BROKER_WRITE_URL",
        "CELERY_RESULT_BACKEND",
    ):
        os.environ.pop(name, None)
    transport = {
        "socket_timeout": SOCKET_SECONDS,
        "socket_connect_timeout": SOCKET_SECONDS,
        "socket_keepalive": True,
    }
    app = Celery("leadline", broker=with_tls_checks(broker), set_as_current=False)
    app.conf.update(
        accept_content=["json"],
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        broker_transport_options=transport | ({"max_retries": 0} if publisher else {}),
        task_acks_late=False,
        task_ignore_result=True,
        task_publish_retry=False,
        worker_disable_prefetch=True,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_prefetch_multiplier=1,
        worker_proc_alive_timeout=60,
        worker_redirect_stdouts=False,
    )
    return app
