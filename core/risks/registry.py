"""Which measure a name means. A new measure is one file and one entry here."""

from mgsbpso.core.risks.cvar import Cvar
from mgsbpso.core.risks.scenarios import ScenarioRisk
from mgsbpso.core.risks.semivariance import Semivariance

SCENARIO_RISKS: dict[str, type[ScenarioRisk]] = {kind.name: kind for kind in (Semivariance, Cvar)}
