from gridpact.programs import launch


def main() -> None:
    launch("coordinator.cli", extra="coordinator")


if __name__ == "__main__":
    main()
