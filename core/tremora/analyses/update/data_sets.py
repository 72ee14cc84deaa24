"""The kinds of data that an update takes. A new one is a file in this folder and a place in `DataSet`."""

from typing import Annotated, TypeAlias

from pydantic import Field

from tremora.analyses.update.modal_data import ModalData
from tremora.analyses.update.time_history import TimeHistory

DataSet: TypeAlias = Annotated[TimeHistory | ModalData, Field(discriminator="kind")]
