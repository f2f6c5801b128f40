"""The pace at which a distribution system may add generators."""

from tdplan.model.builder import Builder
from tdplan.model.declarations import Component, Rows


def new_generator_limit(b: Builder) -> None:
    """At most `max_new_generators` are added per system and stage."""
    limit, units = b.inputs.settings.policy.max_new_generators, b.inputs["local_generator"]
    if limit is not None:
        standing = b.gather(b["local_generator_built"], "local_generator", units["system"], b.inputs["system"].index)
        b.require("new_generator_limit", b.added(standing) <= limit)


LIMIT = Component(
    "generator limit",
    new_generator_limit,
    needs="local_generator",
    rows=(Rows("new_generator_limit", unit="generators", too_much="more are added than max_new_generators allows"),),
)
