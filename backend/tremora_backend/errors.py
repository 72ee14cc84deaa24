"""What the service refuses, each with its HTTP status. Any other `TremoraError` is a 422."""

import errno

from tremora.errors import TremoraError


class RefusedError(TremoraError):
    status = 400


class NotSignedInError(RefusedError):
    status = 401


class ForbiddenError(RefusedError):
    status = 403


class NotFoundError(RefusedError):
    status = 404


class ConflictError(RefusedError):
    status = 409


class QueueFullError(RefusedError):
    status = 429


class UnavailableError(Exception):
    """A server or disk fails. The input is not at fault, so the same request may work later."""

    status = 503


class DiskFullError(UnavailableError):
    status = 507

    def __init__(self) -> None:
        super().__init__("the service's disk is full, and nothing was stored; free some space, and try again")


def is_disk_full(error: BaseException | None) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
