"""Guards around other people's readers, which are optional and report damage each in their own way."""

from collections.abc import Iterator
from contextlib import contextmanager

from tremora.errors import InputError, TremoraError


@contextmanager
def library_reading(what: str, extra: str) -> Iterator[None]:
    """Turns a missing library, and whatever it raises, into an `InputError`."""
    try:
        yield
    except TremoraError:
        raise
    except ImportError as error:
        raise InputError(f"reading {what} needs {error.name}; run `pip install 'tremora[{extra}]'`") from None
    except BaseException as error:
        # A panic in a Rust library is no Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"this {what} file is cut short or damaged ({cause}); fetch it again") from None


def cut_short(size: int, needed: int) -> InputError:
    return InputError(f"the file ends here, but should reach byte {needed:,}; fetch it again", f"byte {size:,}")
