"""Writing every link out, so that each can have a number of its own."""

from typing import Any

from netiqc.model.expressions.expression import USED_NAME
from netiqc.model.reading.blueprint import Blueprint
from netiqc.model.reading.links import templates_of


def _spread(value: Any, rows: Any, laplace: bool = False) -> list[Any]:
    """Part of a template, for each of its rows: attributes become numbers."""
    if type(value) is list and value:
        return [list(row) for row in zip(*(_spread(v, rows) for v in value), strict=True)]
    if type(value) is dict:
        columns = [_spread(item, rows) for item in value.values()]
        return [dict(zip(value, row, strict=True)) for row in zip(*columns, strict=True)]
    used = set(USED_NAME.findall(value)) & rows.attributes.keys() if type(value) is str else set()
    numbers = {name: rows.attribute(name).tolist() for name in used - ({"s"} if laplace else set())}
    if not numbers:
        return [value] * rows.count
    if value.strip() in numbers:
        return numbers[value.strip()]

    def written(row: int) -> str:
        return USED_NAME.sub(
            lambda match: f"({numbers[match[0]][row]!r})" if match[0] in numbers else match[0],
            value,
        )

    return [written(row) for row in range(rows.count)]


def written_links(blueprint: Blueprint) -> list[dict[str, Any]]:
    """All links as items of ``links``, in their order. Each has an ``uncertainty`` of its own."""
    document, names = blueprint.document, blueprint.resolved.names
    kinds = {
        table.rows.path: table.family.kind for s in blueprint.links.sizes for table in s.tables
    }
    agents = set(names)

    def end(agent: str, port: str | None) -> str | list[str]:
        if port is None:
            return agent
        return [agent, port] if f"{agent}.{port}" in agents else f"{agent}.{port}"

    links = []
    templates = templates_of(document.get("each_link")) if "graph" in document else []
    for (path, template), section in zip(templates, blueprint.links.sections, strict=False):
        rows = section.rows
        ends = zip(section.source.tolist(), section.target.tolist(), strict=True)
        sent, received = section.source_ports[0], section.target_ports[0]
        own = [
            template | {"from": end(names[a], sent), "to": end(names[b], received)} for a, b in ends
        ]
        own = [{"from": link["from"], "to": link["to"]} | link for link in own]
        if "gain" in template:
            for link, gain in zip(own, _spread(template["gain"], rows), strict=True):
                link["gain"] = gain
        if path in kinds:
            fixed = ("kind", "multipliers", *kinds[path].flags)
            columns = {
                key: [value] * rows.count
                if key in fixed
                else _spread(value, rows, key in kinds[path].filters)
                for key, value in template["uncertainty"].items()
            }
            for row, link in enumerate(own):
                link["uncertainty"] = {key: column[row] for key, column in columns.items()}
        links += own
    for spec in document.get("links", []):
        link = {key: value for key, value in spec.items() if key != "replace"}
        if "uncertainty" in link:
            link["uncertainty"] = dict(link["uncertainty"])
        links.append(link)
    return links
