"""The fourteen host distributors. Every other network has to say which area a site is in."""

HOME_GROUPS = {
    "10": "_A",
    "11": "_B",
    "12": "_C",
    "13": "_D",
    "14": "_E",
    "15": "_F",
    "16": "_G",
    "17": "_P",
    "18": "_N",
    "19": "_J",
    "20": "_H",
    "21": "_K",
    "22": "_L",
    "23": "_M",
}
HOSTS = {group: distributor for distributor, group in HOME_GROUPS.items()}
