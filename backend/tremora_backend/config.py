"""The service's settings. Each is an environment variable: `lease_seconds` is `TREMORA_LEASE_SECONDS`."""

import ipaddress
from pathlib import Path
from typing import Annotated, Any, Literal

import platformdirs
from pydantic import Field, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from tremora.errors import InputError, Problem


class Config(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="TREMORA_", env_ignore_empty=True, frozen=True, allow_inf_nan=False)

    data_dir: Path = Field(default_factory=lambda: platformdirs.user_data_path("tremora"))
    database_url: str | None = None
    broker_url: str | None = None
    host: str = "127.0.0.1"
    port: int = Field(8050, ge=1, le=65535)
    allowed_hosts: Annotated[list[str], NoDecode] = Field(default_factory=list)
    require_login: bool = False
    worker_slots: int = Field(2, ge=1, le=256)
    lease_seconds: float = Field(30, ge=1)
    turn_seconds: float = Field(20, ge=0)
    max_queued_jobs: int = Field(5000, ge=1)
    max_upload_mb: int = Field(1000, ge=1)
    log_format: Literal["text", "json"] = "text"
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("allowed_hosts", mode="before")
    @classmethod
    def _split(cls, given: Any) -> Any:
        return given.lower().replace(",", " ").split() if isinstance(given, str) else given

    @property
    def login_required(self) -> bool:
        """A host name other than this machine's own means that a proxy lets others in."""
        return self.require_login or not all(map(is_loopback, [self.host, *self.allowed_hosts]))


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def load_config(**flags: Any) -> Config:
    """The environment's settings, under those of the `flags` that are not None."""
    try:
        return Config(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        problems = [Problem(f"TREMORA_{each['loc'][0]}".upper(), each["msg"]) for each in error.errors()]
        raise InputError.of(problems) from None
