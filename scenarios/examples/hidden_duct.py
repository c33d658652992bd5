"""Two links turn out to share a duct: catch the deployed plan, then mend it.

Run with: python scenarios/examples/hidden_duct.py
"""

import chainproof

routes = {"Basel": 300, "Lyon": 330, "Munich": 520}
scenario = chainproof.build_scenario(
    name="three-routes",
    network={
        "nodes": ["Milan", "Paris", *routes],
        "links": [
            {"a": end, "b": middle, "length_km": km}
            for middle, km in routes.items()
            for end in ("Milan", "Paris")
        ],
    },
    chains=[
        {
            "id": "calls",
            "source": "Milan",
            "target": "Paris",
            "service": "voip",
            "users": 5000,
        }
    ],
)
deployed = chainproof.plan(scenario, "end-to-end")
print("As designed:", chainproof.verify(deployed).headline)

duct = {"id": "alpine-duct", "links": ["Milan-Basel", "Milan-Lyon"]}
surveyed = chainproof.with_settings(scenario, {"network.risk_groups": [duct]})
verdict = chainproof.verify(deployed, scenario=surveyed)
print("After the survey:", verdict.headline, *verdict.breaches["sentence"].unique())

mended = chainproof.mend(deployed, surveyed)
hosts = " and ".join(mended.active_nodes)
print(f"Mended on {hosts}:", chainproof.verify(mended).headline)
print(chainproof.diff(deployed, mended))
