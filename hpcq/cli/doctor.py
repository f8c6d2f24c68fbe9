"""`hpcq doctor`."""


def command() -> None:
    """Report the MPI, HDF5, vector width and Slurm found here, and what to do about mismatches."""
    from hpcq.doctor import examine

    findings = examine()
    for finding in findings:
        print(f"{finding.topic:<10} {finding.found}")
        if finding.cure:
            print(f"{'':<10} PROBLEM: {finding.cure}")
    problems = sum(bool(finding.cure) for finding in findings)
    print(f"\nProblems found: {problems}" if problems else "\nNo problems found.")
