"""How much a record may hold. An hour of 32 channels at 200 Hz is 23 million values, and about 300 MB as text."""

from tremora.errors import InputError

MAX_FILE_BYTES = 1_000_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
# Real records pack about 3 to 30 times. Small archives are not held to the ratio.
MAX_PACKING_RATIO = 200
ALWAYS_UNPACKED_BYTES = 64_000_000
MAX_NESTING = 4
MAX_FILES = 2000
MAX_CHANNELS = 512
MAX_VALUES = 100_000_000
MAX_VARIABLES = 10_000
MAX_SHEET_CELLS = 25_000_000
# The formats of the strong-motion networks are parsed line by line, and their files hold minutes rather than hours.
MAX_NETWORK_TEXT_BYTES = 200_000_000
# Squares and sums of values below this stay finite.
MAX_MAGNITUDE = 1e100
STEP_RANGE = (1e-9, 1e6)


def check_file_size(size: int, name: str) -> None:
    if size > MAX_FILE_BYTES:
        limit = f"the limit is {MAX_FILE_BYTES / 1e6:.0f} MB"
        raise InputError(f"the file has {size / 1e6:.0f} MB, and {limit}; split it into shorter records", name)


def check_channels(count: int) -> None:
    if count > MAX_CHANNELS:
        raise InputError(f"there are {count} channels, and the limit is {MAX_CHANNELS}; export only those you need")


def check_values(count: float) -> None:
    if count > MAX_VALUES:
        raise InputError(
            f"this makes {count:,.0f} values or more, and the limit for a record is {MAX_VALUES:,}; "
            "use fewer channels, a shorter time or a longer step"
        )
