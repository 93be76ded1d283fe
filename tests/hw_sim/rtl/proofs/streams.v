// Proved by induction, for every cycle after the first reset. A reset may come at any time, and
// the numbers of inputs and of state words are any that fit. A wire named dut.NAME shows the
// module's own NAME; assertions on those only make the induction go through.

// Each packet gets one answer, for its drive, which holds until it is taken and flags exactly the
// malformed packets. Each value and each state word crosses once, in order.
module sequencer_proof (
    input clk, rst, s_valid, s_last, m_ready, raw_ready, scored, input [33:0] s_data,
    input [1:0] s_drive, input [31:0] score, input [15:0] noise);
  localparam STEP = 0, CLEAR = 1, READ_STATE = 2, WRITE_STATE = 3;
  localparam WIPE_ALL = 0, IDLE = 1, RECALL = 2, STAMP = 3, RUN = 4, KEEP = 5, FETCH = 6;
  localparam RESTORE = 7, DRAIN = 8, WIPE = 9, DUMP = 10, ANSWER = 11;
  wire [4:0] last_input = $anyconst, last_word = $anyconst;
  wire s_ready, m_valid, m_last, alarm, error, start, ended, write;
  wire [31:0] data;
  wire [15:0] write_data;
  wire [4:0] word;
  wire [1:0] m_drive;
  (* hierconn *) wire [3:0] \dut.state ;
  (* hierconn *) wire [1:0] \dut.command ;
  (* hierconn *) wire \dut.known ;
  wire [3:0] state = \dut.state ;

  reg begun = 0, open, owed, running, stepped, held;
  reg [1:0] command, drive;
  reg [5:0] beats, given;  // of the packet after its header, and of the answer
  reg [4:0] read_word;
  reg [36:0] offered;

  wire known = drive < 3;
  wire [5:0] due = command == STEP ? last_input + 1 : command == WRITE_STATE ? last_word + 1 : 0;
  wire wrong = !known || (open ? beats >= due : beats != due);
  wire dumps = command == READ_STATE && !wrong;
  wire taken = s_valid && s_ready;

  // While a state is read out, each word of it holds its own number.
  prefail_sequencer #(.DRIVES(3), .DRIVE_BITS(2), .WORD_BITS(5)) dut (
      clk, rst, last_input, 6'd0, last_word, 32'd0, 1'b0, s_valid, s_ready, s_data, s_last, s_drive,
      m_valid, m_ready, data, m_last, alarm, error, m_drive, start, , ended, raw_ready, scored,
      score, word, dumps ? {11'd0, read_word} : noise, write, write_data);

  always @(posedge clk) begin
    begun <= 1;
    read_word <= word;
    {held, offered} <= {m_valid && !m_ready, data, m_last, alarm, error, m_drive};
    if (taken) open <= !s_last;
    if (taken && !open) {owed, command, drive} <= {1'b1, s_data[33:32], s_drive};
    if (taken && !open) {beats, given, stepped} <= 0;
    if (taken && open && beats != 63) beats <= beats + 1;
    if (start) {running, stepped} <= 2'b11;
    if (scored) running <= 0;
    if (m_valid && m_ready) {given, owed} <= {given + 6'd1, !m_last};
    if (rst) {open, owed, running, held} <= 0;
  end

  always @* if (!begun) assume (rst);
  always @* if (begun) begin
    // As features_proof shows, the stages ask for values only while they run, and for all of them.
    assume (running || !(raw_ready || scored));
    assume (!scored || !open || beats >= due);

    if (s_ready) assert (open || !owed);
    if (m_valid) assert (owed && !open && m_drive == drive && error == wrong);
    if (m_valid) assert (m_last == (!dumps || given == last_word) && (!dumps || data == given));
    if (held) assert (m_valid && offered == {data, m_last, alarm, error, m_drive});
    assert (ended == !open);
    if (start) assert (owed && command == STEP && known && !stepped);
    if (open && raw_ready) assert (s_ready);
    // A value that the stages do not take is one too many, or of a reading that repeats its tick.
    if (taken && open && command == STEP && !raw_ready)
      assert (wrong || !stepped && state == DRAIN);
    if (taken && open && command == WRITE_STATE && !wrong)
      assert (write && word == beats && write_data == s_data[15:0]);

    assert (state <= ANSWER && owed == (state > IDLE) && running == (state == RUN));
    if (open) assert (owed && state != FETCH && state < WIPE);
    if (owed)
      assert ({\dut.command , m_drive, \dut.known , error} == {command, drive, known, wrong});
    if (owed && state <= FETCH) assert (command == STEP && known);
    if (owed && state <= KEEP) assert (stepped == (state >= RUN));
    if (state == RECALL || state == STAMP) assert (beats == 0);
    if (state == RESTORE) assert (command == WRITE_STATE && known && (!open || beats < due));
    if (open && !wrong && state >= RUN) assert (word == beats && (state == RUN || !stepped));
    if (state == DRAIN && open && command == WRITE_STATE) assert (wrong);
    if (owed && !(dumps && state >= DUMP)) assert (m_last && given == 0);
    if (state == WIPE) assert (!dumps);
    if (state == DRAIN && dumps) assert (word == 0);
    if (state == DUMP) assert (dumps && word == given && read_word == word);
    if (state >= DUMP && dumps) assert (given <= last_word && data[31:16] == 0);
    if (state == ANSWER && dumps) assert (word == given[4:0] + 5'd1);
  end
endmodule

// Between a start and its `done`, the feature stage takes exactly one value for each input, and
// gives each feature that it issues once, in order. The recipes are any but windows.
module features_proof (input clk, rst, start, raw_valid, input [11:0] recipe);
  localparam IDLE = 0, TAKE = 1, SLIDE = 5, FINISH = 6;
  wire [3:0] last_input = $anyconst;
  wire busy, done, raw_ready, feature_valid;
  wire [3:0] input_index, feature_index, recipe_address;
  (* hierconn *) wire [2:0] \dut.state ;
  (* hierconn *) wire [3:0] \dut.issued ;
  (* hierconn *) wire [4:1] \dut.math.busy ;
  wire [2:0] state = \dut.state ;
  wire [4:1] under_way = \dut.math.busy ;

  prefail_features #(.INPUT_BITS(4), .FEATURE_BITS(4), .OPS(7'b1110111)) dut (
      .clk(clk), .rst(rst), .last_input(last_input), .features_word(4'd0), .start(start),
      .elapsed(15'd0), .busy(busy), .done(done), .raw_valid(raw_valid), .raw_ready(raw_ready),
      .raw_missing(1'b1), .input_index(input_index), .decoded(31'd0), .is_lifetime(1'b0),
      .recipe_address(recipe_address), .recipe(recipe), .feature_valid(feature_valid),
      .feature_index(feature_index), .read_data(16'd0));

  reg begun = 0, running;
  reg [4:0] values;
  reg [3:0] features;

  always @(posedge clk) begin
    begun <= 1;
    if (raw_valid && raw_ready) values <= values + 1;
    if (feature_valid) features <= features + 1;
    if (start) {running, values, features} <= {1'b1, 9'd0};
    if (done || rst) running <= 0;
  end

  always @* if (!begun) assume (rst);
  always @* if (begun) begin
    assume (!start || !running);
    assert (busy == running);
    if (raw_ready) assert (running && values <= last_input && input_index == values);
    if (feature_valid) assert (running && feature_index == features);
    if (done) assert (running && values == last_input + 1);
    if (done) assert (feature_valid && features + 4'd1 == recipe_address);

    assert (state <= FINISH && state != SLIDE);
    if (state == IDLE) assert (under_way == 0);
    if (state == FINISH) assert (values == last_input + 1 && under_way != 0);
    if (running && state != FINISH)
      assert (input_index <= last_input && values == input_index + (state != TAKE));
    if (running) assert (feature_index == features);
    if (running)
      assert (\dut.issued == features + under_way[1] + under_way[2] + under_way[3] + under_way[4]);
  end
endmodule
