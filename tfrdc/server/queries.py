"""The routes' query parameters. pydantic evaluates these annotations, so they are written as Python 3.9 runs them."""

from typing import Annotated, Literal, Optional

from pydantic import BaseModel, ConfigDict, Field

from tfrdc.images.sample_range import HELP as _RANGE_HELP

_Positive = Annotated[Optional[float], Field(gt=0, allow_inf_nan=False)]
_Box = Annotated[
    Optional[str], Field(description="Fit the picture in this box, such as 800x600. It is never enlarged.")
]


class NoOptions(BaseModel):
    """Refuses any parameter that a subclass does not name."""

    model_config = ConfigDict(extra="forbid")


class CompressOptions(NoOptions):
    """The flags of `tfrdc compress` that shape one file, and name no other."""

    target_rate: _Positive = Field(None, description="A ceiling on the whole file, in bits per pixel.")
    max_bytes: Optional[str] = Field(None, description="A ceiling on the whole file, such as 5000, 100kB or 64KiB.")
    target_psnr: _Positive = Field(None, description="Make the smallest file that reaches this PSNR.")
    target_quality: Optional[float] = Field(None, ge=-100, le=100, description="The same for SSIMULACRA 2.")
    lmbda: _Positive = Field(None, description="Code at a fixed trade-off, rate + lmbda x MSE.")
    region: list[str] = Field([], max_length=100, description="X,Y,W,H of a part that gets more of the bytes.")
    region_boost: _Positive = Field(None, description="How many times larger lambda is in the regions.")
    progressive: bool = Field(False, description="Order the bytes so that a cut file loses detail everywhere.")
    resize: _Box = None
    single_pass: bool = Field(False, description="Skip the search. The file may then be over target_rate.")
    effort: Literal["default", "medium", "high"] = Field("default", description="Up to the operator's --max_effort.")
    tune: Optional[Literal["perceptual", "psnr"]] = Field(None, description="Code for the eye, or for PSNR.")
    keep_metadata: bool = Field(False, description="Carry the colour profile and the EXIF data, location included.")
    sample_range: Optional[str] = Field(None, description=f"LOW,HIGH. {_RANGE_HELP}")


class DecompressOptions(NoOptions):
    """The flags of `tfrdc decompress`, and the format that there is no file name to give."""

    format: Literal["png", "jpeg", "jpg", "webp", "avif", "tiff", "bmp"] = "png"
    resize: _Box = None
    partial: bool = Field(False, description="Decode what there is of a file that is cut short.")
