// Proved by induction, for every cycle after the first reset. A reset may come at any time.

// Each transaction makes exactly one access, and gets exactly one response: that access's.
module axi_proof (
    input clk, rst, awvalid, wvalid, arvalid, bready, rready, refused, stalls,
    input [7:0] awaddr, araddr, input [31:0] wdata, read_data, input [3:0] wstrb);
  wire awready, wready, arready, bvalid, rvalid, access, writes, whole;
  wire [1:0] bresp, rresp;
  wire [7:2] address;
  wire [31:0] rdata, write_data;

  prefail_axi dut (
      clk, rst, awvalid, awready, awaddr, 3'd0, wvalid, wready, wdata, wstrb, bvalid, bready, bresp,
      arvalid, arready, araddr, 3'd0, rvalid, rready, rdata, rresp,
      access, writes, address, write_data, whole, read_data, refused, stalls);

  reg begun = 0, write_owed, read_owed, write_refused, read_refused;
  reg [31:0] read_value;
  reg [2:0] write_wait, read_wait;
  reg aw_held, w_held, ar_held, may_stall;
  reg [7:0] last_awaddr, last_araddr;
  reg [35:0] last_w;

  always @(posedge clk) begin
    begun <= 1;
    if (bvalid && bready) write_owed <= 0;
    if (rvalid && rready) read_owed <= 0;
    if (access && writes) {write_owed, write_refused} <= {1'b1, refused};
    if (access && !writes) {read_owed, read_refused, read_value} <= {1'b1, refused, read_data};
    write_wait <= awvalid && wvalid && !awready && !bvalid && !stalls ? write_wait + 1 : 0;
    read_wait <= arvalid && !arready && !rvalid && !stalls ? read_wait + 1 : 0;
    if (rst) {write_owed, read_owed, write_wait, read_wait} <= 0;
    {aw_held, w_held, ar_held} <=
        {3{!rst}} & {awvalid, wvalid, arvalid} & ~{awready, wready, arready};
    {last_awaddr, last_w, last_araddr} <= {awaddr, wdata, wstrb, araddr};
    may_stall <= access || stalls;
  end

  always @* if (!begun) assume (rst);
  always @* if (begun) begin
    // The manager keeps AXI's rule that an offer holds until it is taken.
    if (aw_held) assume (awvalid && awaddr == last_awaddr);
    if (w_held) assume (wvalid && {wdata, wstrb} == last_w);
    if (ar_held) assume (arvalid && araddr == last_araddr);
    assume (may_stall || !stalls);  // only an access starts a stall

    assert ((awvalid && awready) == (access && writes) && (wvalid && wready) == (access && writes));
    assert ((arvalid && arready) == (access && !writes));
    if (access) assert (address == (writes ? awaddr[7:2] : araddr[7:2]));
    if (access) assert (!stalls && !(writes ? write_owed : read_owed));
    if (access && writes) assert (write_data == wdata && whole == &wstrb);
    assert (bvalid == write_owed && rvalid == read_owed);
    if (bvalid) assert (bresp == {write_refused, 1'b0});
    if (rvalid) assert (rresp == {read_refused, 1'b0} && rdata == read_value);
    assert (write_wait <= 3 && read_wait <= 3);  // neither is starved
  end
endmodule

// Each transfer makes one access, and then ends with that access's result. The master may give a
// transfer up at any time.
module wishbone_proof (
    input clk, rst, cyc, stb, we, refused, stalls,
    input [7:2] adr, input [31:0] dat_i, read_data, input [3:0] sel);
  wire ack, err, access, writes, whole;
  wire [7:2] address;
  wire [31:0] dat_o, write_data;

  prefail_wishbone dut (
      clk, rst, cyc, stb, we, adr, dat_i, sel, dat_o, ack, err,
      access, writes, address, write_data, whole, read_data, refused, stalls);

  reg begun = 0, served, was_refused;
  reg [31:0] value;

  always @(posedge clk) begin
    begun <= 1;
    if (access) {served, was_refused, value} <= {1'b1, refused, read_data};
    if (rst || ack || err || !(cyc && stb)) served <= 0;
  end

  always @* if (!begun) assume (rst);
  always @* if (begun) begin
    assert (access == (cyc && stb && !served && !stalls && !rst));
    if (access) assert ({writes, address, write_data, whole} == {we, adr, dat_i, &sel});
    assert (ack == (cyc && stb && served && !was_refused));
    assert (err == (cyc && stb && served && was_refused));
    if (ack) assert (dat_o == value);
  end
endmodule

// Each write to SEND that is not refused reaches the core once, unchanged. An answer leaves the
// core only when it is taken, or if it was to be quiet and has neither alarm nor error.
module peripheral_proof (
    input clk, rst, access, writes, whole, beat_ready, answer_valid, answer_last,
    input [7:2] address, input [31:0] write_data, answer_data,
    input [1:0] answer_user, answer_drive, input [2:0] load_result);
  `include "offsets.vh"
  wire refused, irq, beat_valid, beat_missing, beat_last, answer_ready;
  wire [31:0] read_data;
  wire [47:0] beat_data;
  wire [1:0] beat_drive;
  (* hierconn *) wire \dut.owed , \dut.quiet , \dut.beat_quiet ;

  prefail_peripheral #(.DRIVES(3), .DRIVE_BITS(2), .NODES(8)) dut (
      .clk(clk), .rst(rst), .irq(irq), .access(access), .writes(writes), .address(address),
      .write_data(write_data), .whole(whole), .read_data(read_data), .refused(refused),
      .beat_valid(beat_valid), .beat_ready(beat_ready), .beat_data(beat_data),
      .beat_missing(beat_missing), .beat_last(beat_last), .beat_drive(beat_drive),
      .answer_valid(answer_valid), .answer_ready(answer_ready), .answer_data(answer_data),
      .answer_user(answer_user), .answer_last(answer_last), .answer_drive(answer_drive),
      .model_id(32'd0), .inputs(8'd1), .state_words(16'd8), .load_result(load_result));
  (* hierconn *) wire \dut.on_alarm ;

  wire written = access && writes && !refused;
  wire sent = written && address == SEND, taken = written && address == TAKE && write_data[0];
  reg begun = 0, waiting, owed, quiet, wants_alarms, must_interrupt, has_data = 0;
  reg [31:0] low, high;
  wire shown = answer_valid && (!quiet || answer_user != 0);

  always @(posedge clk) begin
    begun <= 1;
    if (beat_valid && beat_ready) waiting <= 0;
    if (written && address == DATA) {has_data, low} <= {begun, write_data};
    if (written && address == INTERRUPT) wants_alarms <= write_data[0];
    if (sent) {waiting, high} <= {1'b1, write_data};
    if (beat_valid && beat_ready && !owed) {owed, quiet} <= {1'b1, high[29]};
    if (answer_valid && answer_ready && answer_last) owed <= 0;
    must_interrupt <= wants_alarms && answer_valid && answer_user[0];
    if (rst) {waiting, owed, wants_alarms, must_interrupt} <= 0;
  end

  always @* if (!begun) assume (rst);
  always @* if (begun) begin
    assume (owed || !answer_valid);  // as sequencer_proof shows of the core
    assert (beat_valid == waiting);
    if (waiting) assert (!sent && !(written && address == DATA));
    if (waiting) assert ({beat_last, beat_missing} == high[31:30] && beat_drive == high[17:16]);
    if (waiting) assert (beat_data[47:32] == high[15:0] && \dut.beat_quiet == high[29]);
    if (has_data) assert (beat_data[31:0] == low);
    assert (\dut.owed == owed && \dut.on_alarm == wants_alarms && (!owed || \dut.quiet == quiet));
    if (answer_valid) assert (answer_ready == (taken || !shown));
    if (taken) assert (shown);
    if (address == STATUS) assert (read_data[3] == shown);
    if (address == STATUS && shown) assert (read_data[6:4] == {answer_last, answer_user});
    if (address == ANSWER && shown) assert (read_data == answer_data);
    if (must_interrupt) assert (irq);
  end
endmodule
