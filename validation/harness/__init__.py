"""What the scripts share. A script is any module of `validation` with `claims(study) -> Iterator[Claim]`."""

from validation.harness.claim import Claim
from validation.harness.study import Study

__all__ = ["Claim", "Study"]
