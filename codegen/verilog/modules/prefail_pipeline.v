// Everything around the kernel: the streams, each drive's state, decode, features and alarm.
`default_nettype none

module prefail_pipeline #(
    parameter FEATURES_FILE = "",
    parameter integer DRIVES = 16,
    parameter integer DRIVE_BITS = 4,
    parameter integer INPUTS = 1,
    parameter [8*INPUTS-1:0] SHIFTS = 0,
    parameter [8*INPUTS-1:0] WIDTHS = 48,
    parameter [INPUTS-1:0] LIFETIMES = 0,
    parameter integer FEATURES = 1,
    parameter integer FEATURE_BITS = 1,
    parameter [6:0] OPS = 7'h7f,
    parameter integer STATE_WORDS = 8,
    parameter integer WORD_BITS = 4,  // enough to number the state's words, and at least 4
    parameter integer ALARM_WORD = 8,
    parameter integer VOTES = 1,
    parameter integer WINDOW = 1,
    parameter signed [31:0] THRESHOLD = 0
) (
    input wire clk,
    input wire rst,

    input  wire                  s_axis_tvalid,
    output wire                  s_axis_tready,
    input  wire [          47:0] s_axis_tdata,
    input  wire                  s_axis_tuser,
    input  wire                  s_axis_tlast,
    input  wire [DRIVE_BITS-1:0] s_axis_tid,

    output wire                  m_axis_tvalid,
    input  wire                  m_axis_tready,
    output wire [          31:0] m_axis_tdata,
    output wire [           1:0] m_axis_tuser,
    output wire                  m_axis_tlast,
    output wire [DRIVE_BITS-1:0] m_axis_tid,

    output wire                    feature_valid,
    output wire [FEATURE_BITS-1:0] feature_index,
    output wire [            15:0] feature,
    output wire                    kernel_start,   // with the last feature
    input  wire                    kernel_done,
    input  wire [            31:0] kernel_score,   // holds until the next start
    output wire [            14:0] elapsed,        // ticks since the drive's last reading

    // For a kernel with state of its own. It names one word, both to read and to write.
    input  wire                 kernel_uses_state,
    input  wire [WORD_BITS-1:0] kernel_word,
    output wire [         15:0] read_data,
    input  wire                 kernel_write,
    input  wire [         15:0] kernel_data
);
  wire start, ended, raw_ready, scored;
  wire [31:0] score;

  // The stages take turns at the state memory.
  wire features_busy, vote_busy, sequencer_write, features_write, vote_write;
  wire [WORD_BITS-1:0] sequencer_word, features_read_word, features_write_word;
  wire [WORD_BITS-1:0] vote_read_word, vote_write_word;
  wire [15:0] sequencer_data, features_data, vote_data;
  wire [WORD_BITS-1:0] read_word = features_busy ? features_read_word
                                 : kernel_uses_state ? kernel_word
                                 : vote_busy ? vote_read_word
                                 : sequencer_word;

  // Writes are registered, so a word can be read back from the second cycle after.
  reg write;
  reg [DRIVE_BITS-1:0] write_drive;
  reg [WORD_BITS-1:0] write_word;
  reg [15:0] write_data;

  always @(posedge clk) begin
    write <= sequencer_write || features_write || kernel_write || vote_write;
    write_drive <= m_axis_tid;
    if (features_busy) {write_word, write_data} <= {features_write_word, features_data};
    else if (kernel_uses_state) {write_word, write_data} <= {kernel_word, kernel_data};
    else if (vote_busy) {write_word, write_data} <= {vote_write_word, vote_data};
    else {write_word, write_data} <= {sequencer_word, sequencer_data};
  end

  prefail_ram #(
      .WIDTH(16),
      .DEPTH((DRIVES > 1 ? DRIVES : 2) << WORD_BITS),
      .ADDRESS_BITS(DRIVE_BITS + WORD_BITS)
  ) states (
      .clk          (clk),
      .write        (write),
      .write_address({write_drive, write_word}),
      .write_data   (write_data),
      .read_address ({m_axis_tid, read_word}),
      .read_data    (read_data)
  );

  prefail_sequencer #(
      .DRIVES(DRIVES),
      .DRIVE_BITS(DRIVE_BITS),
      .INPUTS(INPUTS),
      .STATE_WORDS(STATE_WORDS),
      .WORD_BITS(WORD_BITS),
      .THRESHOLD(THRESHOLD)
  ) sequencer (
      .clk       (clk),
      .rst       (rst),
      .s_valid   (s_axis_tvalid),
      .s_ready   (s_axis_tready),
      .s_data    (s_axis_tdata[33:0]),
      .s_last    (s_axis_tlast),
      .s_drive   (s_axis_tid),
      .m_valid   (m_axis_tvalid),
      .m_ready   (m_axis_tready),
      .data      (m_axis_tdata),
      .m_last    (m_axis_tlast),
      .alarm     (m_axis_tuser[0]),
      .error     (m_axis_tuser[1]),
      .drive     (m_axis_tid),
      .start     (start),
      .elapsed   (elapsed),
      .ended     (ended),
      .raw_ready (raw_ready),
      .scored    (scored),
      .score     (score),
      .word      (sequencer_word),
      .read_data (read_data),
      .write     (sequencer_write),
      .write_data(sequencer_data)
  );

  prefail_features #(
      .FILE(FEATURES_FILE),
      .INPUTS(INPUTS),
      .FEATURES(FEATURES),
      .FEATURE_BITS(FEATURE_BITS),
      .WORD_BITS(WORD_BITS),
      .SHIFTS(SHIFTS),
      .WIDTHS(WIDTHS),
      .LIFETIMES(LIFETIMES),
      .OPS(OPS)
  ) features (
      .clk          (clk),
      .rst          (rst),
      .start        (start),
      .elapsed      (elapsed),
      .busy         (features_busy),
      .done         (kernel_start),
      // Values that a short packet lacks count as missing.
      .raw_valid    (ended || s_axis_tvalid),
      .raw_ready    (raw_ready),
      .raw          (s_axis_tdata),
      .raw_missing  (ended || s_axis_tuser),
      .feature_valid(feature_valid),
      .feature_index(feature_index),
      .feature      (feature),
      .read_word    (features_read_word),
      .read_data    (read_data),
      .write        (features_write),
      .write_word   (features_write_word),
      .write_data   (features_data)
  );

  generate
    if (WINDOW > 1) begin : voting
      prefail_vote #(
          .VOTES(VOTES),
          .WINDOW(WINDOW),
          .ALARM_WORD(ALARM_WORD),
          .WORD_BITS(WORD_BITS)
      ) vote (
          .clk       (clk),
          .rst       (rst),
          .start     (kernel_done),
          .score     (kernel_score),
          .busy      (vote_busy),
          .done      (scored),
          .voted     (score),
          .read_word (vote_read_word),
          .read_data (read_data),
          .write     (vote_write),
          .write_word(vote_write_word),
          .write_data(vote_data)
      );
    end else begin : no_voting
      assign {scored, score} = {kernel_done, kernel_score};
      assign {vote_busy, vote_read_word, vote_write, vote_write_word, vote_data} = 0;
    end
  endgenerate
endmodule

`default_nettype wire
