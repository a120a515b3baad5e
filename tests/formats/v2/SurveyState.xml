<?xml version="1.0" encoding="UTF-8"?>
<survey-state version="2" hole="DD-008" operator="" company="" mode="bore" simulated="true" depth-tracking="true" initial-depth="100.0" depth-interval="10.0" direction="in" repeating="false" cancelled="false" report-behind="false" frames-crc32="AA210A3B">
  <limits dip-tolerance="10.0" field-alarm="false" field="58.0" field-tolerance="5.0" field-dip-tolerance="1.5" azimuth-tolerance="10.0" min-temp="-20.0" max-temp="70.0" movement-alarm="true" gravity-tolerance="0.01" self-check="false"/>
  <run probe="02:00:00:00:00:01" device="02:00:00:00:00:01" serial="1" started="2026-12-21T02:00:30.921482+00:00" shot-interval="2" max-shots="20000" phase="fetching" idle-count="12" counted="false" stop-sent="23.1" stop-done="23.100000858306885" trouble="">
    <stopwatch elapsed="23.100000858306885" skew="-9.5367431640625e-07" bridged="false">
      <last time="2026-12-21T02:00:54.021482+00:00" steady="1797818454.0214825" boot="simulated-0"/>
    </stopwatch>
    <sighting before="23.1" after="23.100000858306885" count="12" skew="-9.5367431640625e-07"/>
    <probe-calibration probe-id="02:00:00:00:00:01">
      <sensor type="accelerometer">
        <matrix name="0th-order" rows="3" columns="1" measurement-power="0" temperature-power="0" pre-subtracted="0">
          <matrix-element row="0" column="0" value="0.004147010304777432"/>
          <matrix-element row="1" column="0" value="0.0098594177220139"/>
          <matrix-element row="2" column="0" value="0.0039652449142006455"/>
        </matrix>
        <matrix name="0th-order" rows="3" columns="1" measurement-power="0" temperature-power="1" pre-subtracted="0">
          <matrix-element row="0" column="0" value="-0.0001303157231604361"/>
          <matrix-element row="1" column="0" value="9.053558666731178e-05"/>
          <matrix-element row="2" column="0" value="4.463745723640113e-05"/>
        </matrix>
        <matrix name="1st-order" rows="3" columns="3" measurement-power="1" temperature-power="0">
          <matrix-element row="0" column="0" value="0.9946304676463972"/>
          <matrix-element row="0" column="1" value="0.005811181041963531"/>
          <matrix-element row="0" column="2" value="0.0036457239618607573"/>
          <matrix-element row="1" column="0" value="0.00294132496655526"/>
          <matrix-element row="1" column="1" value="1.000284222413158"/>
          <matrix-element row="1" column="2" value="0.005467129866124469"/>
          <matrix-element row="2" column="0" value="-0.007364540870016669"/>
          <matrix-element row="2" column="1" value="-0.0016290994799305278"/>
          <matrix-element row="2" column="2" value="0.9951788068732003"/>
        </matrix>
        <matrix name="3rd-order" rows="3" columns="3" measurement-power="3" temperature-power="0">
          <matrix-element row="0" column="0" value="0.0011976924252692551"/>
          <matrix-element row="0" column="1" value="0"/>
          <matrix-element row="0" column="2" value="0"/>
          <matrix-element row="1" column="0" value="0"/>
          <matrix-element row="1" column="1" value="7.944421496331799e-05"/>
          <matrix-element row="1" column="2" value="0"/>
          <matrix-element row="2" column="0" value="0"/>
          <matrix-element row="2" column="1" value="0"/>
          <matrix-element row="2" column="2" value="-0.0005849135019301773"/>
        </matrix>
      </sensor>
      <sensor type="magnetometer">
        <matrix name="0th-order" rows="3" columns="1" measurement-power="0" temperature-power="0" pre-subtracted="0">
          <matrix-element row="0" column="0" value="-0.31276338494273687"/>
          <matrix-element row="1" column="0" value="-0.10287689624754828"/>
          <matrix-element row="2" column="0" value="0.0032568722073374034"/>
        </matrix>
        <matrix name="0th-order" rows="3" columns="1" measurement-power="0" temperature-power="1" pre-subtracted="0">
          <matrix-element row="0" column="0" value="-0.0008268087158981112"/>
          <matrix-element row="1" column="0" value="0.0038821914431946217"/>
          <matrix-element row="2" column="0" value="0.003020172945917383"/>
        </matrix>
        <matrix name="1st-order" rows="3" columns="3" measurement-power="1" temperature-power="0">
          <matrix-element row="0" column="0" value="0.9157767504206806"/>
          <matrix-element row="0" column="1" value="-0.037780264919353455"/>
          <matrix-element row="0" column="2" value="-0.003495441841103239"/>
          <matrix-element row="1" column="0" value="-0.00844380823152707"/>
          <matrix-element row="1" column="1" value="0.9742728599499721"/>
          <matrix-element row="1" column="2" value="0.004346438620451272"/>
          <matrix-element row="2" column="0" value="0.04235677510102097"/>
          <matrix-element row="2" column="1" value="-0.022240415253845628"/>
          <matrix-element row="2" column="2" value="0.96244789985746"/>
        </matrix>
        <matrix name="3rd-order" rows="3" columns="3" measurement-power="3" temperature-power="0">
          <matrix-element row="0" column="0" value="4.0855432149846607e-07"/>
          <matrix-element row="0" column="1" value="0"/>
          <matrix-element row="0" column="2" value="0"/>
          <matrix-element row="1" column="0" value="0"/>
          <matrix-element row="1" column="1" value="1.2934059924036936e-07"/>
          <matrix-element row="1" column="2" value="0"/>
          <matrix-element row="2" column="0" value="0"/>
          <matrix-element row="2" column="1" value="0"/>
          <matrix-element row="2" column="2" value="1.3261267447525233e-07"/>
        </matrix>
      </sensor>
      <suntech-calibration version="1" timestamp="2025-01-01T00:00:00+00:00">
        <temperature-line constant="32.97198725662508" slope="0.967038496582887"/>
        <roll-zero degrees="0" radians="0"/>
      </suntech-calibration>
    </probe-calibration>
  </run>
  <measurement number="1" run="0" depth="100.0" direction="in" time="2026-12-21T02:00:43.121586+00:00" pressed="12.200104713439941" skew="-7.152557373046875e-07" held="true" shot="8" picked="false" doubt="" missing=""/>
  <measurement number="2" run="0" depth="110.0" direction="in" time="2026-12-21T02:00:46.121587+00:00" pressed="15.200105667114258" skew="-7.152557373046875e-07" held="true" shot="9" picked="false" doubt="" missing=""/>
  <measurement number="3" run="0" depth="120.0" direction="in" time="2026-12-21T02:00:49.121588+00:00" pressed="18.200106620788574" skew="-7.152557373046875e-07" held="true" shot="11" picked="false" doubt="" missing=""/>
</survey-state>
<?fetched 0 030008F740381BE3E8F193FF1B24004533FFE3B2 sure 3574345B?>
<?fetched 1 030009F780379DF85A1F00FF15FBFFC699FFCE1A sure 54F6C870?>
