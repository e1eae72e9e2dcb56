from gridpact.programs import launch


def main() -> None:
    launch("edge_agent.cli", extra="all")


if __name__ == "__main__":
    main()
