"""Settings of clustering and scheduling."""

from typing import Annotated, Any, Literal

from pydantic import Field

from beamcast.base.conditions import Given
from beamcast.base.errors import listed
from beamcast.base.settings import Real, Settings, Whole
from beamcast.scheduler.clustering import ALGORITHMS
from beamcast.scheduler.policies import POLICIES


class ClusteringSettings(Settings):
    """Which terminals share a codeword."""

    algorithm: Annotated[Any, Given.STANDING_CLUSTERS] = Field(
        "maxdist", description=listed([*ALGORITHMS, "module:Name"])
    )
    metric: Literal["channel", "euclidean"] = Field(
        "channel", description="Distance between reported channels, or between positions"
    )
    size: Whole = Field(
        6, ge=1, le=10**9, description="K, the terminals in a cluster (for k-means++, on average)"
    )
    period_s: Real | None = Field(
        None, gt=0, description="Form clusters anew at the first round to start in each such period"
    )
    options: dict[str, Any] = Field({}, description="The algorithm's own settings")


class SchedulerSettings(Settings):
    """Which cluster each beam serves in each slot."""

    policy: Any = Field("round-robin", description=listed([*POLICIES, "module:Name"]))
    options: dict[str, Any] = Field({}, description="The policy's own settings")
