FILE = """
budget = 3
initial = 3
emulator = "stationary"
[inputs]
x = {{ low = 0, high = 1 }}
{input}
[simulator]
command = ["sh", "-c", "echo cd={{{{x}}}} cl=2; cat inputs.json"]
[outputs]
{outputs}
"""


def test_a_campaign_file_takes_a_corrected_pattern_a_new_output_and_a_new_input(cli, write):
    write("c.toml", FILE.format(input="", outputs="drag = 'CD=(\\S+)'"))
    assert cli("run", "c.toml").code == 1
    outputs = "drag = 'cd=(\\S+)'\nlift = 'cl=(\\S+)'"
    write("c.toml", FILE.format(input="", outputs=outputs))
    assert "3 had failed, and are now done" in cli("reread", "c.toml").err
    assert "No value has changed" in cli("reread", "c.toml", 1).err
    write("c.toml", FILE.format(input="n = { low = 1, high = 4, integer = true }", outputs=outputs))
    assert "earlier = VALUE" in cli("run", "c.toml").err
    write("c.toml", FILE.format(input="n = { low = 1, high = 4, integer = true, earlier = 2 }", outputs=outputs))
    assert cli("run", "c.toml", "--budget", 4).code == 0
    rows = cli("export", "c.toml").rows
    assert [(row["status"], row["drag"], float(row["lift"])) for row in rows] == [("done", row["x"], 2) for row in rows]
    assert [row["n"] for row in rows[:3]] == ["2"] * 3


def test_tell_fills_in_an_output_that_was_added_later(cli, write):
    start = "emulator = 'stationary'\n[inputs]\nx = { low = 0, high = 1 }\n[outputs]\ndrag = {}\n"
    cli("ask", write("c.toml", start), "-n", 2)
    cli("tell", "c.toml", write("r.csv", "id,drag\n0,1\n1,2\n"))
    told = cli("tell", write("c.toml", start + "lift = {}"), write("r.csv", "id,drag,lift\n0,1,3\n1,2,4\n"))
    assert "Filled in the outputs that 2 runs lacked" in told.err
    assert [float(row["lift"]) for row in cli("export", "c.toml").rows] == [3, 4]
