<?xml version="1.0" encoding="UTF-8"?>
<survey-state version="1" hole="DD-007" operator="Night shift" company="Sample Drilling" mode="bore" simulated="true" depth-tracking="true" initial-depth="100.0" depth-interval="10.0" direction="out" edited-depth="42.5" repeating="false" cancelled="false" report-behind="false" frames-crc32="4E948423">
  <limits dip="60.0" dip-tolerance="5.0" field-alarm="true" field="58.455377420452585" field-tolerance="1.0" field-dip="-65.76492198204095" field-dip-tolerance="1.5" azimuth-tolerance="10.0" min-temp="-20.0" max-temp="70.0" movement-alarm="true" gravity-tolerance="0.01"/>
  <site latitude="-31.9" longitude="115.8" elevation="20.0" convergence="1.5"/>
  <run probe="02:00:00:00:00:01" device="02:00:00:00:00:01" serial="1" started="2026-12-20T07:56:34.569028+00:00" shot-interval="2" max-shots="20000" phase="done" stop-count="6" idle-count="6" trouble="">
    <stopwatch elapsed="10.000011444091797" skew="-2.384185791015625e-07" bridged="false">
      <last time="2026-12-20T07:56:44.569039+00:00" steady="1797753404.5690393" boot="simulated-0"/>
    </stopwatch>
    <sighting before="0.0" after="0.0" count="1" skew="0.0"/>
    <sighting before="9.00000286102295" after="9.00000286102295" count="5" skew="2.384185791015625e-07"/>
    <sighting before="9.900010585784912" after="9.900010585784912" count="5" skew="-4.76837158203125e-07"/>
    <sighting before="10.000011444091797" after="10.000011444091797" count="6" skew="-2.384185791015625e-07"/>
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
      <suntech-calibration version="1" timestamp="2026-12-20T07:56:33+00:00">
        <temperature-line constant="32.97198725662508" slope="0.967038496582887"/>
        <roll-zero degrees="12.5" radians="0.2181661564992912"/>
      </suntech-calibration>
    </probe-calibration>
  </run>
  <run probe="02:00:00:00:00:01" device="02:00:00:00:00:01" serial="2" started="2026-12-20T07:56:44.569039+00:00" shot-interval="2" max-shots="20000" phase="running" trouble="">
    <stopwatch elapsed="3.0000009536743164" skew="0.0" bridged="false">
      <last time="2026-12-20T07:56:47.569040+00:00" steady="1797753407.5690403" boot="simulated-0"/>
    </stopwatch>
    <sighting before="0.0" after="0.0" count="1" skew="0.0"/>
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
      <suntech-calibration version="1" timestamp="2026-12-20T07:56:33+00:00">
        <temperature-line constant="32.97198725662508" slope="0.967038496582887"/>
        <roll-zero degrees="12.5" radians="0.2181661564992912"/>
      </suntech-calibration>
    </probe-calibration>
  </run>
  <measurement number="1" run="0" depth="100.0" direction="in" time="2026-12-20T07:56:34.569028+00:00" pressed="0.0" skew="0.0" held="true" shot="2" picked="false" doubt="" frame="030002F740380000AFE109FF1B51004068003ACA" missing=""/>
  <measurement number="2" run="0" depth="110.0" direction="in" time="2026-12-20T07:56:37.569029+00:00" pressed="3.0000009536743164" skew="2.384185791015625e-07" held="true" shot="3" picked="false" doubt="" frame="030003F78037741BA60D9AFF15CAFFB92E003330" missing=""/>
  <measurement number="2" run="0" depth="110.0" direction="in" time="2026-12-20T07:56:40.569030+00:00" pressed="6.000001907348633" skew="2.384185791015625e-07" held="true" shot="5" picked="false" doubt="" frame="030005F78037731BA20D9CFF15C4FFB91A003346" missing=""/>
  <measurement number="3" run="1" depth="100.0" direction="out" time="2026-12-20T07:56:44.569039+00:00" pressed="0.0" skew="0.0" held="true" picked="false" doubt="" missing=""/>
</survey-state>
