// Each module takes a stage through one reading, from a reset and any stored words.

// The clock: `elapsed`, and whether the reading is ignored as a repeat.
module clock_proof (input clk);
  `include "specification.vh"
  wire [31:0] tick = $anyconst, last = $anyconst;
  wire [15:0] started = $anyconst;
  wire [47:0] words = {last, started};
  wire [14:0] elapsed;
  wire [3:0] word;
  wire start;
  reg [15:0] read_data;
  reg [3:0] cycle = 0;
  reg advances = 0;

  prefail_sequencer #(.DRIVES(1), .DRIVE_BITS(1)) dut (
      .clk(clk), .rst(cycle == 0), .last_input(4'd0), .alarm_word(5'd0), .last_word(4'd0),
      .threshold(32'd0), .keep_history(1'b0), .s_valid(cycle == 2), .s_data({2'd0, tick}),
      .s_last(1'b0), .s_drive(1'b0), .m_ready(1'b0), .start(start), .elapsed(elapsed),
      .raw_ready(1'b0), .scored(1'b0), .score(32'd0), .word(word), .read_data(read_data));

  always @(posedge clk) begin
    cycle <= cycle + 1;
    read_data <= words >> 16 * word;
    if (cycle > 0 && start) advances <= 1;
  end

  always @* begin
    assert (advances == (started == 0 || tick != last));
    if (advances) assert (elapsed == (started == 0 ? 0 : tick > last ? sat(tick - last) : 1));
  end
endmodule

// An input's growth, restart and `seen`, and one feature of it with the op OP.
module feature_proof #(parameter OP = 0, VALUE_BITS = 31, HALF_LIVES = 9'h1ff) (input clk);
  `include "specification.vh"
  localparam LEVEL = 0, LOG = 1, DELTA = 2, DECAY = 4, RISES = 5, SINCE = 6;
  wire [VALUE_BITS-1:0] decoded = $anyconst;
  wire [31:0] seen = $anyconst;
  wire [15:0] old = $anyconst;
  wire [14:0] elapsed = $anyconst;
  wire [3:0] h = $anyconst;
  wire missing = $anyconst, lifetime = $anyconst;

  wire [3:0] read_word, write_word;
  wire [15:0] write_data, feature;
  wire write, feature_valid, done;
  reg [15:0] read_data, streamed;
  reg [47:0] words;  // the state from word 5 on
  reg [3:0] cycle = 0;
  reg finished = 0;

  prefail_features #(.VALUE_BITS(VALUE_BITS), .OPS(7'b1110111), .HALF_LIVES(HALF_LIVES)) dut (
      .clk(clk), .rst(cycle == 0), .last_input(1'b0), .features_word(4'd7), .start(cycle == 1),
      .elapsed(elapsed), .done(done), .raw_valid(1'b1), .raw_missing(missing),
      .decoded(31'd0 | decoded), .is_lifetime(lifetime), .recipe({1'b1, OP[2:0], h, 4'd0}),
      .feature_valid(feature_valid), .feature(feature), .read_word(read_word),
      .read_data(read_data), .write(write), .write_word(write_word), .write_data(write_data));

  always @(posedge clk) begin
    cycle <= cycle + 1;
    read_data <= read_word == 5 ? words[15:0] : read_word == 6 ? words[31:16] : words[47:32];
    if (write && write_word == 5) words[15:0] <= write_data;
    if (write && write_word == 6) words[31:16] <= write_data;
    if (write && write_word == 7) words[47:32] <= write_data;
    if (cycle == 0) words <= {old, seen};
    if (feature_valid) streamed <= feature;
    if (cycle > 0 && done) finished <= 1;
  end

  // Values on the way to a decayed sum. Each is asserted to follow from those before it, so the
  // solver can take one step at a time. A wire named dut.NAME shows the block's own NAME.
  (* hierconn *) wire [30:0] \dut.difference ;
  (* hierconn *) wire [13:0] \dut.math.logarithm , \dut.math.elapsed_code , \dut.math.extra ;
  (* hierconn *) wire [15:0] \dut.math.held_base ;
  reg [30:0] gained;
  reg [13:0] gained_code, elapsed_code, share;
  reg [15:0] c;
  always @(posedge clk) begin
    if (cycle == 5) {gained, elapsed_code} <= {\dut.difference , \dut.math.elapsed_code };
    if (cycle == 7) gained_code <= \dut.math.logarithm ;
    if (cycle == 8) {c, share} <= {\dut.math.held_base , \dut.math.extra };
  end

  wire signed [35:0] value = decoded, last = $signed({1'b0, seen}) - 1;
  wire unseen = missing && seen == 0;
  wire restart = !missing && (seen == 0 || lifetime && value < last);
  wire grew = !missing && !restart && value > last;
  wire signed [35:0] growth = grew ? value - last : 0;
  wire signed [35:0] fall = {21'd0, elapsed} << (8 - h);
  wire signed [35:0] happened = !grew ? 0 : OP == DECAY ? gained_code : 1024;
  wire signed [35:0] discount =
      most($signed({1'b0, elapsed_code}) - 1024 - $signed({1'b0, h, 8'd0}), 0);
  reg [15:0] wanted;

  always @* begin
    case (OP)
      LEVEL: wanted = missing ? -1 : sat(value);
      LOG: wanted = missing ? -1 : code(value);
      DELTA: wanted = missing || seen == 0 ? -1 : sat(growth);
      DECAY, RISES: wanted = share == 0 ? c : c == 0 ? share : sat(log_add(c, share));
      SINCE: wanted = grew ? 0 : restart ? 32767 : sat(old + elapsed);
    endcase
    if (unseen) wanted = -1;

    assume (h <= 8 && HALF_LIVES[h]);
    assert (finished && streamed == wanted && words[47:32] == wanted);
    assert (words[31:0] == (missing ? seen : value + 1));
    if ((OP == DECAY || OP == RISES) && !unseen) begin
      if (OP == DECAY && grew) assert (gained == growth && gained_code == code(gained));
      assert (elapsed_code == code(elapsed));
      assert (c == (restart ? 0 : most($signed(old) - fall, 0)));
      assert (share == most(happened - discount, 0));
    end
  end
endmodule
