from gridpact.programs import launch


def main() -> None:
    launch("simulators.cli", extra="all")


if __name__ == "__main__":
    main()
